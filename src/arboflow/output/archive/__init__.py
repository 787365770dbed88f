"""The archive for publication: what goes in, how it is packed, and how it is checked."""
