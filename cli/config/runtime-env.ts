import type { Project } from "./config.ts";
import { imageName, repositoryOf } from "./project.ts";

/** What cog.yaml tells the server, which never reads the file itself. */
export function runtimeEnv(project: Project, image: string = imageName(project)): Record<string, string> {
  const { predict, train, concurrency, serve, openai } = project.config;
  return {
    ...(predict && { COG_PREDICT_TYPE_STUB: predict }),
    ...(train && { COG_TRAIN_TYPE_STUB: train }),
    ...(concurrency && { COG_MAX_CONCURRENCY: String(concurrency.max) }),
    ...Object.fromEntries(Object.entries(serve).map(([key, value]) => [`COG_${key.toUpperCase()}`, String(value)])),
    COG_MODEL_NAME: repositoryOf(image),
    ...(openai && { COG_OPENAI: JSON.stringify(openai) }),
    ...declaredEnv(project),
  };
}

/** The `environment:` list alone. */
export function declaredEnv({ config }: Project): Record<string, string> {
  return Object.fromEntries(config.environment.map((entry) => entry.split(/=(.*)/s, 2)));
}
