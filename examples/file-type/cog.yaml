build:
  python_version: "3.11"
  python_requirements: requirements.txt
predict: predict.py:Predictor
