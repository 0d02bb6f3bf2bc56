"""Run the model of the eyes on a recording: its activity, sources and events."""
