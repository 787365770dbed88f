# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Dengue in towns that are linked by commuters
time_unit: day
dimensions:
  town: The town in which people live and mosquitoes stay
states:
  S_h[town]: {description: Susceptible residents, group: humans}
  E_h[town]: {description: Exposed residents, group: humans}
  I_h[town]: {description: Infectious residents, group: humans}
  R_h[town]: {description: Recovered residents, group: humans}
  S_v[town]: {description: Susceptible mosquitoes, group: mosquitoes}
  E_v[town]: {description: Exposed mosquitoes, group: mosquitoes}
  I_v[town]: {description: Infectious mosquitoes, group: mosquitoes}
parameters:
  N[town]: Residents
  m[town]: Mosquitoes for each resident
  W[town, town]: {description: Residents of the first town who work in the second, range: [0, null]}
  away: {description: Share of the biting hours that a commuter spends at work, range: [0, 1]}
  b: {description: Biting rate, unit: 1/day}
  beta_h: Transmission to humans
  beta_v: Transmission to mosquitoes
  mu_h: {description: Human birth and death rate, unit: 1/day}
  nu_h: {description: Human incubation rate, unit: 1/day}
  gamma_h: {description: Human recovery rate, unit: 1/day}
  mu_v: {description: Mosquito death rate, unit: 1/day}
  nu_v: {description: Mosquito incubation rate, unit: 1/day}
definitions:
  # A town's mosquitoes bite whoever is there: its residents while at home, and its visitors.
  home[town]: 1 - away*sum(W[town, j] for j in town)/N[town]
  present[town]: home[town]*N[town] + away*sum(W[j, town] for j in town)
  infectious[town]: home[town]*I_h[town] + away*sum(W[j, town]*I_h[j]/N[j] for j in town)
  risk[town]: b*beta_h*I_v[town]/present[town]
  force[town]: home[town]*risk[town] + away*sum(W[town, j]*risk[j] for j in town)/N[town]
transitions:
  -> S_h[town]: mu_h*N[town]
  S_h[town] -> E_h[town]: force[town]*S_h[town]
  E_h[town] -> I_h[town]: nu_h*E_h[town]
  I_h[town] -> R_h[town]: gamma_h*I_h[town]
  S_h[town] ->: mu_h*S_h[town]
  E_h[town] ->: mu_h*E_h[town]
  I_h[town] ->: mu_h*I_h[town]
  R_h[town] ->: mu_h*R_h[town]
  -> S_v[town]: mu_v*m[town]*N[town]
  S_v[town] -> E_v[town]: b*beta_v*S_v[town]*infectious[town]/present[town]
  E_v[town] -> I_v[town]: nu_v*E_v[town]
  S_v[town] ->: mu_v*S_v[town]
  E_v[town] ->: mu_v*E_v[town]
  I_v[town] ->: mu_v*I_v[town]
infected: [E_h, I_h, E_v, I_v]
