"""The report, and the headline numbers for a manuscript."""
