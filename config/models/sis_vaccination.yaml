# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SIS with a vaccine that leaks and wanes
time_unit: day
states:
  S: {description: Susceptible, group: humans}
  V: {description: Vaccinated, group: humans}
  I: {description: Infectious, group: humans}
parameters:
  beta: {description: Transmission rate, unit: 1/day}
  gamma: {description: Recovery rate, unit: 1/day}
  phi: {description: Vaccination rate, unit: 1/day}
  theta: {description: Rate at which protection wanes, unit: 1/day}
  sigma: Relative risk of infection when vaccinated
definitions:
  force: beta*I/(S + V + I)
equations:
  S: gamma*I + theta*V - force*S - phi*S
  V: phi*S - sigma*force*V - theta*V
  I: force*(S + sigma*V) - gamma*I
infected: [I]
new_infections:
  I: force*(S + sigma*V)
