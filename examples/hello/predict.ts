import { definePredictor, t } from "cogwheel";

export default definePredictor({
  input: {
    name: t.string({ description: "Who to greet", default: "world" }),
  },
  output: t.string(),
  predict: ({ name }) => `Hello, ${name}!`,
});
