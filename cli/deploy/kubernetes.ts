import { fleetKeys, GROUP } from "../../runtime/ledger/redis/keys.ts";
import { type Deployment, REDIS_FLAGS, REDIS_IMAGE, yamlText } from "./deployment.ts";

type Component = "intake" | "workers" | "redis";

const labels = (name: string, component: Component) => ({
  "app.kubernetes.io/name": name,
  "app.kubernetes.io/component": component,
});
const fromSecret = (variable: string, name: string, key: string, optional?: true) => ({
  name: variable,
  valueFrom: { secretKeyRef: { name, key, optional } },
});
const probe = (path: string, more?: object) => ({ httpGet: { path, port: "http" }, timeoutSeconds: 8, ...more });

function service(name: string, suffix: string, component: Component, port: number, targetPort: string): object {
  return {
    apiVersion: "v1",
    kind: "Service",
    metadata: { name: name + suffix, labels: labels(name, component) },
    spec: { selector: labels(name, component), ports: [{ name: targetPort, port, targetPort }] },
  };
}

/** The intake runs no model. It takes requests while the workers are scaled to zero, and needs no GPU. */
function servers({ name, image, gpus, graceSeconds, env }: Deployment, component: "intake" | "workers"): object {
  const intake = component === "intake";
  const container = {
    name: "model",
    image,
    ports: [{ name: "http", containerPort: 5000 }],
    env: [
      ...Object.entries(intake ? { ...env, COG_WORKERS: "0" } : env).map(([key, value]) => ({ name: key, value })),
      fromSecret("COG_REDIS_URL", name, "redis-url"),
      fromSecret("COG_API_KEYS", name, "api-keys"),
      fromSecret("COG_WEBHOOK_SECRET", name, "webhook-secret", true),
    ],
    // The port opens at once and /livez passes during setup, so a slow setup needs no startup probe.
    livenessProbe: probe("/livez", { failureThreshold: 6 }),
    readinessProbe: probe("/readyz", { periodSeconds: 5 }),
    // Time for the Service to stop sending requests before intake stops.
    lifecycle: intake ? { preStop: { exec: { command: ["sleep", "5"] } } } : undefined,
    resources: gpus > 0 && !intake ? { limits: { "nvidia.com/gpu": gpus } } : undefined,
    volumeMounts: [{ name: "shm", mountPath: "/dev/shm" }],
  };
  return {
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name: `${name}-${component}`, labels: labels(name, component) },
    spec: {
      // KEDA owns the number of workers.
      replicas: intake ? 2 : undefined,
      selector: { matchLabels: labels(name, component) },
      template: {
        metadata: { labels: labels(name, component) },
        spec: {
          terminationGracePeriodSeconds: graceSeconds + (intake ? 5 : 0),
          automountServiceAccountToken: false,
          // A Service named "cog" would otherwise set COG_* variables.
          enableServiceLinks: false,
          containers: [container],
          volumes: [{ name: "shm", emptyDir: { medium: "Memory" } }],
        },
      },
    },
  };
}

function redis(name: string): object {
  const container = {
    name: "redis",
    image: REDIS_IMAGE,
    args: ["redis-server", ...REDIS_FLAGS, "--requirepass", "$(REDIS_PASSWORD)"],
    env: [fromSecret("REDIS_PASSWORD", name, "redis-password")],
    ports: [{ name: "redis", containerPort: 6379 }],
    readinessProbe: { tcpSocket: { port: "redis" } },
    volumeMounts: [{ name: "data", mountPath: "/data" }],
  };
  const claim = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "10Gi" } } };
  return {
    apiVersion: "apps/v1",
    kind: "StatefulSet",
    metadata: { name: `${name}-redis`, labels: labels(name, "redis") },
    spec: {
      serviceName: `${name}-redis`,
      replicas: 1,
      selector: { matchLabels: labels(name, "redis") },
      template: { metadata: { labels: labels(name, "redis") }, spec: { containers: [container] } },
      volumeClaimTemplates: [{ metadata: { name: "data" }, spec: claim }],
    },
  };
}

function scaling({ name, replicas, slots }: Deployment): object[] {
  const secretTargetRef = ["address", "password"].map((parameter) => ({ parameter, name, key: `redis-${parameter}` }));
  const trigger = (measure: Record<string, string>) => ({
    type: "redis-streams",
    metadata: { stream: fleetKeys(name).stream, ...measure },
    authenticationRef: { name },
  });
  const keda = (kind: string, spec: object) => ({ apiVersion: "keda.sh/v1alpha1", kind, metadata: { name }, spec });
  return [
    keda("TriggerAuthentication", { secretTargetRef }),
    keda("ScaledObject", {
      scaleTargetRef: { name: `${name}-workers` },
      minReplicaCount: 0,
      maxReplicaCount: replicas,
      pollingInterval: 5,
      // Lag is the measure that KEDA documents for waking from zero. Length also counts what is running.
      triggers: [
        trigger({ consumerGroup: GROUP, lagCount: `${slots}`, activationLagCount: "0" }),
        trigger({ streamLength: `${slots}` }),
      ],
    }),
  ];
}

/** Manifests for an intake, workers that KEDA scales on the backlog, and their Redis. */
export function kubernetesManifests(deployment: Deployment): string {
  const { name, port } = deployment;
  const comment = `Needs KEDA 2.12 or later. Make the secret first, in the namespace that you apply this to:
  namespace=default password=$(openssl rand -hex 24)
  kubectl --namespace $namespace create secret generic ${name} \\
    --from-literal api-keys=$(openssl rand -hex 24) \\
    --from-literal redis-password=$password \\
    --from-literal redis-address=${name}-redis.$namespace:6379 \\
    --from-literal redis-url=redis://:$password@${name}-redis:6379
Add webhook-secret to it to sign webhooks.`;
  return [
    service(name, "", "intake", port, "http"),
    servers(deployment, "intake"),
    servers(deployment, "workers"),
    ...scaling(deployment),
    service(name, "-redis", "redis", 6379, "redis"),
    redis(name),
  ]
    .map((manifest, index) => yamlText(manifest, index === 0 ? comment : undefined))
    .join("---\n");
}
