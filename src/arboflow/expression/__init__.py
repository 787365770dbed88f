"""Users' expressions as a graph: parsed, differentiated, evaluated and typeset."""
