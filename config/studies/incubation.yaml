# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: How the extrinsic incubation period limits malaria
model: ross_macdonald_delayed
optional: true
notes: >-
  A Ross-Macdonald model in which infections take a fixed time to become infectious, in people and
  in mosquitoes. Ruan, Xiao and Beier studied such a model in "On the delayed Ross-Macdonald model
  for malaria transmission" (2008). Neither the equations nor the values were checked against that
  paper, so every value is assumed. R0 is per generation: its square is Macdonald's number of
  human cases per human case. The initial shares also hold at all times before the start.

parameters:
  m: {value: 2, assumed: &why illustrative}
  a: {value: 0.3, assumed: *why}
  b: {value: 0.5, assumed: *why}
  c: {value: 0.5, assumed: *why}
  r: {value: 0.02, assumed: *why}
  mu: {value: 0.1, assumed: *why}
  tau_h: {value: 15, assumed: *why}
  tau_v: {value: 10, assumed: *why}
initial:
  x: {value: 0.001, assumed: *why}
time: {end: 730, step: 2}

scenarios:
  cool: {title: Incubation of 20 days in mosquitoes, parameters: {tau_v: {value: 20, assumed: *why}}}
  spraying:
    title: Mosquitoes die 2.5 times as fast in the second year
    changes: [{parameter: mu, multiply: 2.5, during: [365, 730]}]

analyses:
  r0: {scenarios: [baseline, cool]}
  equilibria: {scenarios: [baseline, cool]}
  simulate: {of: ["first_time(x > 0.1)"]}
  indices: {of: [R0, "first_time(x > 0.1)"], scenarios: [baseline]}
  sweep:
    vary: {tau_v: {from: 5, to: 35, points: 16}}
    of: [R0, final(x)]
    scenarios: [baseline]
