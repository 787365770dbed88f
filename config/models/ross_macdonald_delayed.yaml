# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Ross-Macdonald model with two incubation periods

states:
  x: {description: Share of people who are infectious}
  y: {description: Share of mosquitoes that are infectious}
parameters:
  m: {description: Mosquitoes per person}
  a: {description: Bites on people per mosquito, unit: 1/day}
  b: {description: Chance that an infectious bite infects a person, range: [0, 1]}
  c: {description: Chance that a bite on an infectious person infects the mosquito, range: [0, 1]}
  r: {description: Recovery rate of people, unit: 1/day}
  mu: {description: Death rate of mosquitoes, unit: 1/day}
  tau_h: {description: Incubation period in people, unit: day, range: [0, null]}
  tau_v: {description: Extrinsic incubation period, unit: day, range: [0, null]}

definitions:
  # Those who were infected one incubation period ago, and have neither recovered nor died since.
  new_x: m*a*b*delay(y*(1 - x), tau_h)*exp(-r*tau_h)
  new_y: a*c*delay(x*(1 - y), tau_v)*exp(-mu*tau_v)
equations:
  x: new_x - r*x
  y: new_y - mu*y

infected: [x, y]
new_infections: {x: new_x, y: new_y}
