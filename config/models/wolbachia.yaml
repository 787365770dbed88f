# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
# Mosquitoes with Wolbachia lay fewer eggs, and pass it to all their offspring. The eggs of a wild
# female mostly fail if her mate carries it (cytoplasmic incompatibility). Both kinds die alike, so
# the share p that carries it follows dp/dt = b*p*(1 - p)*(s_h*p - s_f), and grows only above
# s_f/s_h.
title: Wild and Wolbachia-carrying mosquitoes
states:
  U: Wild mosquitoes
  W: Mosquitoes with Wolbachia
parameters:
  b: {description: Birth rate, unit: 1/day}
  d: {description: Death rate without crowding, unit: 1/day}
  K: {description: Number at which crowding doubles the death rate, unit: mosquitoes}
  s_f: {description: Share of eggs that carrying Wolbachia costs, range: [0, 1]}
  s_h: {description: Share of eggs that fail in an incompatible mating, range: [0, 1]}
definitions:
  N: U + W
  p: W/N
  death: d*(1 + N/K)
transitions:
  -> U: b*(1 - s_h*p)*U
  -> W: b*(1 - s_f)*W
  U ->: death*U
  W ->: death*W
infected: [W]
new_infections: {W: b*(1 - s_f)*W}
