"""The estimators, and the pipeline that chains the stages."""
