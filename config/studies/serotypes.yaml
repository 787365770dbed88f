# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Four dengue serotypes with temporary cross-immunity
model: four_serotypes
optional: true
notes: >-
  The values are illustrative, and describe no real place. Mosquitoes are not modelled, so the
  transmission rate stands for the whole cycle from one person to the next.

dimensions: {serotype: 4}
parameters:
  beta: {value: [0.4, 0.36, 0.32, 0.28], assumed: &why illustrative}
  phi: {value: 1.2, assumed: *why}
  gamma: {value: 1/7, assumed: *why}
  omega: {value: 1/180, assumed: *why}
  mu: {value: 1/(70*365), assumed: *why}
initial: {S: 999960, I: 10}
time: {end: 730, step: 2}

scenarios:
  long_protection: {title: Two years of cross-immunity, parameters: {omega: 1/730}}

quantities:
  first_infections: count(S -> I)
  second_infections: count(P -> Y)

analyses:
  r0:
  simulate: {of: [first_infections, second_infections]}
