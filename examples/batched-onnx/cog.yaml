build:
  node_version: "24"
predict: predict.ts
