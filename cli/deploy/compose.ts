// biome-ignore-all lint/suspicious/noTemplateCurlyInString: Compose fills these in
import { NODE } from "../image/dockerfile/layout.ts";
import { type Deployment, REDIS_FLAGS, REDIS_IMAGE, yamlText } from "./deployment.ts";

const PASSWORD = "${REDIS_PASSWORD:?set it in .env}";
const PROBE = "fetch('http://127.0.0.1:5000/readyz').then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))";

/** A Compose file for replicas of the image and their Redis. */
export function composeFile({ name, image, replicas, port, gpus, graceSeconds, env }: Deployment): string {
  const ports = replicas > 1 ? `${port}-${port + replicas - 1}` : `${port}`;
  const resources = { reservations: { devices: [{ driver: "nvidia", count: gpus, capabilities: ["gpu"] }] } };
  const services = {
    [name]: {
      image,
      restart: "unless-stopped",
      ports: [`127.0.0.1:${ports}:5000`],
      environment: {
        ...env,
        COG_REDIS_URL: `redis://:${PASSWORD}@${name}-redis:6379`,
        COG_API_KEYS: "${COG_API_KEYS:-}",
        COG_WEBHOOK_SECRET: "${COG_WEBHOOK_SECRET:-}",
      },
      healthcheck: { test: ["CMD", NODE, "-e", PROBE], interval: "10s", timeout: "8s", start_period: "30m" },
      stop_grace_period: `${graceSeconds}s`,
      shm_size: "6gb",
      depends_on: [`${name}-redis`],
      deploy: { replicas, resources: gpus > 0 ? resources : undefined },
    },
    [`${name}-redis`]: {
      image: REDIS_IMAGE,
      restart: "unless-stopped",
      command: ["redis-server", ...REDIS_FLAGS, "--dir", "/data", "--requirepass", PASSWORD],
      volumes: ["redis:/data"],
    },
  };
  return yamlText(
    { services, volumes: { redis: {} } },
    `Secrets come from .env. COG_API_KEYS and COG_WEBHOOK_SECRET are optional.
  echo "REDIS_PASSWORD=$(openssl rand -hex 24)" >> .env
  docker compose up -d
Every replica answers for the whole fleet, on 127.0.0.1:${ports}.`,
  );
}
