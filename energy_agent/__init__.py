"""The microgrid: its case, model, service and report."""
