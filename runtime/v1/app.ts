import { Refusal } from "../errors.ts";
import type { Access } from "../http/access.ts";
import type { FetchHandler } from "../http/app.ts";
import { asRefusal, refusalReply } from "../http/replies.ts";
import type { Runtime } from "../runtime.ts";

export function createV1(_runtime: Runtime, access: Access): FetchHandler {
  return (_request, { incoming, outgoing }) => {
    try {
      return access.check(incoming, outgoing) ?? refusalReply(new Refusal("not_found", "No such route."));
    } catch (error) {
      return refusalReply(asRefusal(error));
    }
  };
}
