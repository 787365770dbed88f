"""Results as files for a reader: tables, figures, claims, the report and the archive."""
