// "cogwheel" is provided when the model runs. There is nothing to install.
import { definePredictor, t } from "cogwheel";

export default definePredictor({
  // These give the model its schema, its validation and its types. For a file, use t.path().
  input: {
    name: t.string({ description: "Who to greet", default: "world" }),
    excitement: t.integer({ description: "How many exclamation marks", default: 1, ge: 0, le: 10 }),
  },
  output: t.string(),

  // Runs once. Load weights here; what it returns is the `state` of every prediction.
  async setup() {
    return { greeting: "Hello" };
  },

  // Runs for each prediction. What it prints becomes that prediction's logs.
  async predict({ name, excitement }, { state }) {
    return `${state.greeting}, ${name}${"!".repeat(excitement)}`;
  },
});
