"""SBML in and out. Only `library` imports libSBML, and only when asked."""
