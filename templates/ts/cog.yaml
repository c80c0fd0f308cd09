build:
  # Dependencies come from package.json and its lock file.
  node_version: "24"

  # Debian packages that the model needs.
  # system_packages:
  #   - ffmpeg

  # Set this if the model needs a GPU.
  # gpu: true

# The file whose default export is the model.
predict: predict.ts

serve:
  # How many predictions may wait while the model is busy. With 0, their callers get a 409.
  queue_size: 100

  # How many copies of the model run.
  # workers: 2
