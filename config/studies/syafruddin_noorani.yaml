# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: An SEIR dengue model with imported infection (Syafruddin and Noorani)
model: seir_import
source:
  citation: Syafruddin S, Noorani MSM. SEIR model for transmission of dengue fever.
notes: >-
  The paper's states x, u, y, w and z are s_h, e_h, i_h, e_v and i_v. With p > 0 there is no
  disease-free state, and so no R0. The paper's rates are daily, though it calls the unit months.

parameters:  # Table 1
  mu_h: 0.000046
  p: 0.09
  alpha: {value: 0.2925, source: "Equation (18), since Table 1 does not determine it"}
  phi_h: 0.1667
  gamma_h: 0.328833
  alpha_h: 2e-7
  gamma_v: 0.375
  delta_v: 0.1428
  mu_v: 0.0323
  s_h0: {value: 7675406/7675893, description: Share of humans susceptible at first}
  e_h0: {value: 76759/7675893, description: Share of humans exposed at first, assumed: our copy is damaged here}
  I_v: {value: 1, description: Infected mosquitoes in the threshold of Table 2}
initial: {s_h: s_h0, e_h: e_h0, i_h: 487/7675893, e_v: 0.01, i_v: 0.056}
time: {end: 60, step: 0.25}

scenarios:
  as_our_copy_reads: {title: "{e_h0} as our copy reads", parameters: {e_h0: 767540/7675409}}
  no_import: {title: "{p} = 0", parameters: {p: 0}}
  dying_out:
    title: "{R0} < 1"
    assumed: &none the paper gives no values for this figure
    parameters: {p: 0, mu_h: 0.1, mu_v: 0.25}
  oscillating:
    title: "{R0} well above 1"
    assumed: *none
    parameters: {p: 0, mu_h: 0.01, alpha: 16, gamma_v: 12, phi_h: 8, gamma_h: 4, delta_v: 8, mu_v: 3}
    initial: {s_h: 0.15, e_h: 0.001, i_h: 0.001, e_v: 0, i_v: 0}

analyses:
  simulate:
  r0:
  equilibria:
  threshold:  # Table 2: the paper's own threshold, which is not R0 in the usual sense
    kind: sweep
    scenarios: [baseline]
    vary: {I_v: [0.1, 0.5, 1, 5, 10]}
    of: [final(gamma_v*I_v/gamma_h*s_h0)]

figures:
  fig_1: {from: simulate, scenarios: [dying_out], caption: "With R0 below 1, infection dies out."}
  fig_2:
    from: simulate
    scenarios: [oscillating]
    panels: [{show: [s_h]}, {show: [e_h, i_h]}, {show: [e_v, i_v]}]
    caption: With R0 well above 1, a damped oscillation.
  fig_3: {from: simulate, scenarios: [baseline], caption: The outbreak with the values of Table 1.}

claims:
  - {claim: There are two equilibria., where: section III.B, from: equilibria, count: 2}
  - claim: The endemic equilibrium
    where: section III.B
    from: equilibria
    row: {feasible: true}
    column: [s_h, e_h, i_h, e_v, i_v]
    equals: [0.000509, 0.000276, 0.00014, 0.000299, 0.001321]
  - claim: The real parts of its eigenvalues
    where: section III.B
    from: equilibria
    row: {feasible: true}
    column: real
    equals: [-0.329126, -0.171385, -0.171385, -0.089131, -0.032483]
  - claim: Their imaginary parts
    where: section III.B
    from: equilibria
    row: {feasible: true}
    column: imaginary
    equals: [0.00000, -0.01045, 0.01045, 0.00000, 0.00000]
    published: ±0.01045 for one pair; the other three are real
  - {claim: It is stable., where: section III.B, from: equilibria, row: {feasible: true}, stability: stable}
  - claim: The second, infeasible equilibrium
    where: section III.B
    from: equilibria
    row: {feasible: false}
    column: [s_h, e_h, i_h, e_v, i_v]
    equals: [274.626866, -0.08537, -0.037234, -0.069632, -0.307849]
    note: The two mosquito values agree, but the printed point is not at rest under system (16). The paper sets this point aside, so no conclusion changes.
  - claim: The real parts of the eigenvalues there
    where: section III.B
    from: equilibria
    row: {feasible: false}
    column: real
    equals: [-1.175266, -0.172238, -0.172238, -0.000046, 0.830726]
    note: They belong to the printed second equilibrium, which is not at rest. The true one is unstable too.
  - {claim: Exposed humans peak at time 9., where: figure 3, from: simulate, row: {variable: e_h},
     column: peak_time, equals: 9, note: The paper reads this from its figure. Our initial e_h may not be the paper's.}
  - {claim: Infectious humans peak at time 12., where: figure 3, from: simulate, row: {variable: i_h},
     column: peak_time, equals: 12}
  - {claim: They peak at about 15%., where: figure 3, from: simulate, row: {variable: i_h},
     column: peak, equals: 15%, tolerance: 10%}
  - {claim: Infectious mosquitoes peak at about time 30., where: figure 3, from: simulate,
     row: {variable: i_v}, column: peak_time, equals: 30}
  - {claim: They peak at almost 40%., where: figure 3, from: simulate, row: {variable: i_v},
     column: peak, equals: 40%, tolerance: 0.05}
  - claim: The times of figure 3 are in months.
    where: section III.C
    not_checkable: The rates of Table 1 are daily, and give these times in days.
  - {claim: With R0 at most 1 the disease-free state attracts., where: figure 1, from: equilibria,
     scenario: dying_out, row: {kind: disease_free}, stability: stable, published: solutions converge to it}
  - {claim: With R0 well above 1 the endemic state attracts., where: figure 2, from: equilibria,
     scenario: oscillating, row: {kind: endemic}, stability: stable, published: solutions oscillate near it}
  - claim: The threshold for five numbers of infected mosquitoes
    where: Table 2
    from: threshold
    label: the paper's threshold
    equals: [0.11403, 0.5702, 1.1403, 5.7015, 11.403]
    note: The fourth is 5 times the rounded third. This threshold is not R0 in the usual sense.
    tolerance: 0.01%
