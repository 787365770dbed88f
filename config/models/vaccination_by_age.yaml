# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Dengue with vaccination by age
dimensions: {age: Age group}
states:
  S[age]: Susceptible
  V[age]: Vaccinated
  I[age]: Infectious
  R[age]: Recovered
parameters:
  C[age, age]: {description: Contacts of one person with each age group, unit: 1/day}
  years[age]: {description: Length of the age group, unit: years}
  nu[age]: {description: Vaccination rate, unit: 1/day}
  q: Chance that a contact leads to infection, by way of a mosquito
  efficacy: Share of infections that the vaccine prevents
  gamma: {description: Recovery rate, unit: 1/day}
  births: {description: Births, unit: people/day}
definitions:
  N[age]: S[age] + V[age] + I[age] + R[age]
  ageing[age]: 1/(365*years[age])
  force[age]: q*sum(C[age, b]*I[b]/N[b] for b in age)
transitions:
  -> S[first]: births
  S[age] -> V[age]: nu[age]*S[age]
  S[age] -> I[age]: force[age]*S[age]
  V[age] -> I[age]: (1 - efficacy)*force[age]*V[age]
  I[age] -> R[age]: gamma*I[age]
  # Those who leave the last age group die.
  S[age] -> S[age + 1]: ageing[age]*S[age]
  V[age] -> V[age + 1]: ageing[age]*V[age]
  I[age] -> I[age + 1]: ageing[age]*I[age]
  R[age] -> R[age + 1]: ageing[age]*R[age]
infected: [I]
