export type { Context, MetricMode, Metrics, MetricValue, SetupContext } from "./model/context.ts";
export type { InputOf, OutputOf, Predictor } from "./model/predictor.ts";
export { definePredictor, defineTrainer } from "./model/predictor.ts";
export { Secret } from "./model/secret.ts";
export { t } from "./model/t.ts";
export type { Fields, Type, Values } from "./model/type.ts";
