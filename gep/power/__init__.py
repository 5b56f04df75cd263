"""The physics that evaluators share: plant, load, outages, dispatch, shedding and damage."""
