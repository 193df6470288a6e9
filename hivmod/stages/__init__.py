"""The pipeline: a module for each command, named as its twin in cli/ is."""
