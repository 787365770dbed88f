"""Tables as files: CSV for programs, LaTeX for print."""
