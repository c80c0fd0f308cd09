predict: predict.ts
concurrency:
  max: 8
# Serves OpenAI's API under /v1. prompt, temperature and seed find the inputs of the same names by themselves.
openai:
  max_tokens: max_words
