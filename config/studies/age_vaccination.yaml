# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Which age group to vaccinate against dengue
model: vaccination_by_age
optional: true
notes: >-
  The values and the contact matrix are made up, and describe no real place or vaccine. Mosquitoes
  are not modelled: a contact stands for time spent within reach of the same ones. There is one
  serotype, so the study says nothing of the risk that a vaccine may bring to those never infected.
  Each campaign starts with the outbreak, and gives about the same number of doses. Its R0 is that
  of a population in which it has run for a lifetime, so an outbreak is possible although R0 < 1.

dimensions:
  age: [0-4, 5-14, 15-39, 40+]
parameters:
  C: {file: config/data/contacts_synthetic.csv, synthetic: true, assumed: made up}
  years: {value: [5, 10, 25, 30], assumed: &why illustrative}
  q: {value: 0.02, assumed: *why}
  efficacy: {value: 0.7, assumed: *why}
  gamma: {value: 1/7, assumed: *why}
  births: {value: 40, assumed: *why}
  nu: 0
initial:
  S[age]: 365*births*years[age] - 1
  I: 1
time: {end: 365, step: 1}

scenarios:
  children: {title: Vaccinate ages 5 to 14, parameters: {"nu[5-14]": 1/100}}
  adults: {title: Vaccinate ages 15 to 39, parameters: {"nu[15-39]": 1/510}}

quantities:
  infections: count(S -> I) + count(V -> I)
  doses: count(S -> V)
  averted: baseline(infections) - infections

analyses:
  r0:
  simulate: {of: [infections, doses, averted]}
