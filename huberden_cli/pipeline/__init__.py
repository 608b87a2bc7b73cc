"""The one path of every image: source, survey, plan, stages over tiles, sink."""
