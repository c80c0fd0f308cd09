build:
  python_version: "3.11"
  python_requirements: requirements.txt

  # Debian packages that the model needs.
  # system_packages:
  #   - ffmpeg

  # Set this if the model needs a GPU.
  # gpu: true

# The file and the class of the model.
predict: predict.py:Predictor

serve:
  # How many predictions may wait while the model is busy. With 0, their callers get a 409.
  queue_size: 100

  # How many copies of the model run.
  # workers: 2
