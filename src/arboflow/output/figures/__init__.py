"""Tables in, figures out. `layout` turns config into a plain description; `draw` draws that."""
