"""What the reports share. Each is one HTML file with inline SVG, and no script.

Every run writes four of them, one process after another, so they are built with plain functions:
importing a template engine or a plotting library takes longer than writing the page.
"""
