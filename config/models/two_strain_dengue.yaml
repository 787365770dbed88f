# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Two dengue strains with temporary cross-immunity
time_unit: year
states:
  S: {description: Susceptible to both strains, group: humans}
  I1: {description: "First infection, strain 1", latex: I_1, group: infectious}
  I2: {description: "First infection, strain 2", latex: I_2, group: infectious}
  R1: {description: Cross-immune after strain 1, latex: R_1, group: humans}
  R2: {description: Cross-immune after strain 2, latex: R_2, group: humans}
  S1: {description: Susceptible to strain 2 only, latex: S_1, group: humans}
  S2: {description: Susceptible to strain 1 only, latex: S_2, group: humans}
  I12: {description: "Second infection, strain 2", latex: "I_{12}", group: infectious}
  I21: {description: "Second infection, strain 1", latex: "I_{21}", group: infectious}
  R: {description: Immune to both strains, group: humans}
parameters:
  N: Population size
  mu: {description: Birth and death rate, unit: 1/year}
  gamma: {description: Recovery rate, unit: 1/year}
  beta: {description: Transmission rate, unit: 1/year}
  alpha: {description: Rate at which cross-immunity ends, unit: 1/year}
  phi: Infectivity of a second infection
definitions:
  lambda_1: beta*(I1 + phi*I21)/N
  lambda_2: beta*(I2 + phi*I12)/N
  I: I1 + I2 + I12 + I21
equations:
  S: mu*(N - S) - lambda_1*S - lambda_2*S
  I1: lambda_1*S - (gamma + mu)*I1
  I2: lambda_2*S - (gamma + mu)*I2
  R1: gamma*I1 - (alpha + mu)*R1
  R2: gamma*I2 - (alpha + mu)*R2
  S1: alpha*R1 - lambda_2*S1 - mu*S1
  S2: alpha*R2 - lambda_1*S2 - mu*S2
  I12: lambda_2*S1 - (gamma + mu)*I12
  I21: lambda_1*S2 - (gamma + mu)*I21
  R: gamma*(I12 + I21) - mu*R
infected: [I1, I2, I12, I21]
new_infections: {I1: lambda_1*S, I2: lambda_2*S, I12: lambda_2*S1, I21: lambda_1*S2}
