import { Validator } from "@seriousme/openapi-schema-validator";
import { expect, test } from "vitest";
import { RuntimeEvents } from "../../runtime/events.ts";
import { Access } from "../../runtime/http/access.ts";
import { mainRouter } from "../../runtime/http/app.ts";
import { openApiText } from "../../runtime/schema/openapi.ts";
import { resolveSettings } from "../../runtime/settings.ts";
import { v1Router } from "../../runtime/v1/app.ts";

const signature = { input: { type: "object", properties: { text: { type: "string" } } }, output: { type: "string" } };
const route = (verb: string, path: string) => `${verb.toUpperCase()} ${path.replace(/:\w+|{\w+}/g, "*")}`;

test.each([{}, { COG_OPENAI: "{}", COG_API_KEYS: "key" }, { COG_PLAYGROUND: "false" }])(
  "the document is valid OpenAPI, and has exactly the routers' routes, with %j",
  async (env) => {
    const settings = resolveSettings([], { COG_PREDICT_TYPE_STUB: "predict.ts", ...env });
    const document = JSON.parse(openApiText(JSON.stringify({ predict: signature }), settings));
    expect(await new Validator().validate(document)).toEqual({ valid: true });

    // Listing the routes calls none of them, so little of the runtime is needed.
    const runtime: any = { settings, supervisor: {}, events: new RuntimeEvents() };
    const routers = [mainRouter(runtime, new Access(settings), {} as any), v1Router(runtime)];
    const served = routers.flatMap(({ routes }) => routes.map(({ method, path }) => route(method, path)));
    const operations = Object.entries<any>(document.paths).flatMap(([path, verbs]) =>
      Object.entries<any>(verbs).map(([verb, { operationId }]) => ({ route: route(verb, path), operationId })),
    );
    expect(operations.map((each) => each.route).sort()).toEqual(served.sort());
    expect(new Set(operations.map((each) => each.operationId)).size).toBe(operations.length);
  },
);
