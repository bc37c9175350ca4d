"""The water utility: its case, model, service and report."""
