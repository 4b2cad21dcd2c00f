"""Results as text, tables, maps, figures and pages."""
