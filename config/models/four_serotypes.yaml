# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Four serotypes with temporary cross-immunity
dimensions: {serotype: Dengue serotype}
states:
  S: Never infected
  I[serotype]: First infection
  C[serotype]: Protected against every serotype for a time
  P[serotype]: Immune only to the serotype of the first infection
  Y[serotype, serotype]: Second infection, by the earlier serotype and the present one
  R: Immune after two infections
parameters:
  beta[serotype]: {description: Transmission rate, unit: 1/day}
  phi: Infectiousness of a second infection, relative to a first
  gamma: {description: Recovery rate, unit: 1/day}
  omega: {description: Rate at which cross-immunity ends, unit: 1/day}
  mu: {description: Birth and death rate, unit: 1/day}
definitions:
  N: S + sum(I) + sum(C) + sum(P) + sum(Y) + R
  force[serotype]: beta[serotype]*(I[serotype] + phi*sum(Y[i, serotype] for i in serotype))/N
transitions:
  -> S: mu*N
  S -> I[serotype]: force[serotype]*S
  I[serotype] -> C[serotype]: gamma*I[serotype]
  C[serotype] -> P[serotype]: omega*C[serotype]
  P[i in serotype] -> Y[i, j in serotype]: where(i != j, force[j]*P[i], 0)
  Y[i in serotype, j in serotype] -> R: gamma*Y[i, j]
  S ->: mu*S
  I[serotype] ->: mu*I[serotype]
  C[serotype] ->: mu*C[serotype]
  P[serotype] ->: mu*P[serotype]
  Y[i in serotype, j in serotype] ->: mu*Y[i, j]
  R ->: mu*R
infected: [I, Y]
strains:
  DENV-1: ["I[1]", "Y[serotype, 1]"]
  DENV-2: ["I[2]", "Y[serotype, 2]"]
  DENV-3: ["I[3]", "Y[serotype, 3]"]
  DENV-4: ["I[4]", "Y[serotype, 4]"]
