import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import type { Settings } from "../settings.ts";

export type UrlPolicy = Settings["urlPolicy"];

/** Cloud metadata services that are not at a link-local address. */
const METADATA = ["fd00:ec2::254", "fd20:ce::254", "100.100.100.200"];

export class AddressRefused extends Error {}

/** The IPv4 address that an IPv6 one stands for, if it is mapped, translated or tunnelled. */
function unwrap(address: ipaddr.IPv4 | ipaddr.IPv6): ipaddr.IPv4 | ipaddr.IPv6 {
  const bytes = address.toByteArray();
  const range = address.range();
  if (range === "6to4") return ipaddr.fromByteArray(bytes.slice(2, 6));
  return ["ipv4Mapped", "rfc6052", "rfc6145"].includes(range) ? ipaddr.fromByteArray(bytes.slice(12)) : address;
}

/** Why the policy forbids connecting to an IP address, or undefined if it does not. */
export function objection(ip: string, policy: UrlPolicy): string | undefined {
  const address = unwrap(ipaddr.parse(ip.replace(/%.*/, "")));
  const range = address.range();
  if (range === "linkLocal" || METADATA.includes(address.toString())) {
    return `${ip} is a link-local or cloud metadata address, which this server never connects to`;
  }
  if (policy === "public" && range !== "unicast") return `${ip} is not a public address, and COG_URL_POLICY is public`;
  return undefined;
}

/** The objection to a URL whose host is an address. A name is judged when it is resolved. */
export function urlObjection(url: URL, policy: UrlPolicy): string | undefined {
  if (url.protocol !== "http:" && url.protocol !== "https:") return "it must be an http:// or https:// URL";
  const host = url.hostname.replace(/^\[|\]$/g, "");
  return isIP(host) ? objection(host, policy) : undefined;
}

/** A resolver that judges the very addresses that are connected to, so a name cannot change its answer in between. */
export function guardedLookup(policy: UrlPolicy): LookupFunction {
  return async (hostname, options, callback) => {
    const { lookup: resolveName } = await import("node:dns");
    resolveName(hostname, { ...options, all: true }, (error, found) => {
      if (error) return callback(error, "");
      const allowed = found.filter(({ address }) => !objection(address, policy));
      const [first] = allowed;
      if (!first) return callback(new AddressRefused(objection(found[0]?.address ?? "", policy)), "");
      return options.all ? callback(null, allowed) : callback(null, first.address, first.family);
    });
  };
}
