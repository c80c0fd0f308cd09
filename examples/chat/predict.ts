// A toy language model: a Markov chain over the words of corpus.txt. It understands nothing, and only rambles on from
// a word of the prompt. It streams, samples and counts tokens as a real one does, with no weights to download.
import { readFile } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { definePredictor, t } from "cogwheel";

const END = ".";
const SENTENCES = 3;
/** Slow enough to watch. */
const WORD_MS = 15;

const tokenize = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}']+|[.,]/gu) ?? [];

/** Numbers in [0, 1) that a seed repeats. */
function generator(seed: number): () => number {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** A low temperature favours the words that were seen most often. */
function sample(counts: Map<string, number>, temperature: number, random: () => number): string {
  const most = Math.max(...counts.values());
  const weights = [...counts.values()].map((count) => (count / most) ** (1 / Math.max(temperature, 0.01)));
  let left = random() * weights.reduce((sum, weight) => sum + weight);
  for (const [index, word] of [...counts.keys()].entries()) {
    left -= weights[index] as number;
    if (left < 0) return word;
  }
  return END;
}

export default definePredictor({
  input: {
    prompt: t.string({ description: "Say something about clocks, mills or bicycles" }),
    max_words: t.integer({ description: "The most tokens to write: words and punctuation", default: 80, ge: 1 }),
    temperature: t.number({ description: "Higher is more random", default: 1, ge: 0, le: 2 }),
    seed: t.optional(t.integer({ description: "The same seed gives the same answer" })),
  },
  output: t.concatenate(),

  /** Counts how often each word follows each other. */
  async setup() {
    const followers = new Map<string, Map<string, number>>();
    let previous = END;
    for (const word of tokenize(await readFile("corpus.txt", "utf8"))) {
      const counts = followers.get(previous) ?? new Map<string, number>();
      followers.set(previous, counts.set(word, (counts.get(word) ?? 0) + 1));
      previous = word;
    }
    return followers;
  },

  async *predict({ prompt, max_words, temperature, seed }, { state: followers, metrics, signal }) {
    const random = generator(seed ?? Math.random() * 2 ** 32);
    const after = (word: string) => sample(followers.get(word) as Map<string, number>, temperature, random);
    const heard = tokenize(prompt);
    // OpenAI's `usage` is made from these two metrics.
    metrics.record("input_token_count", heard.length);

    let word = heard.findLast((each) => each.length > 3 && followers.has(each)) ?? after(END);
    let previous = END;
    for (let written = 0, sentences = 0; written < max_words && sentences < SENTENCES; written++) {
      await setTimeout(WORD_MS, undefined, { signal });
      const shown = previous === END ? word.replace(/^./, (letter) => letter.toUpperCase()) : word;
      yield written === 0 || /[.,]/.test(word) ? shown : ` ${shown}`;
      metrics.record("output_token_count", 1, "incr");
      if (word === END) sentences++;
      [previous, word] = [word, after(word)];
    }
  },
});
