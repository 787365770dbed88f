# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Fuzzy SEIR-SEI dengue dynamics (Bhuju et al. 2020)
model: seir_sei
source:
  citation: >-
    Bhuju G, Phaijoo GR, Gurung DB (2020). Fuzzy approach analyzing SEIR-SEI dengue dynamics.
    BioMed Research International, 1508613.
  doi: 10.1155/2020/1508613
notes: >-
  Our copy of the paper has lost its displayed equations. The model and the membership functions
  are rebuilt from its prose and from the scheme of Barros et al. that it cites.

parameters:
  # Table 1
  mu_h: 1/(70*365)
  nu_h: 0.5
  N_h: 160000
  mu_v: 0.02941
  nu_v: 0.1428
  b: 0.75
  beta_v: 0.375
  pi_v: 250000
  # The virus load sets transmission and recovery.
  v: {value: 5e7, description: Virus load, unit: RNA/ml}
  v_min: {value: 357, description: Least load that transmits, unit: RNA/ml, assumed: &why not given in the paper}
  v_M: {value: 1e8, description: Load of certain transmission, unit: RNA/ml, assumed: *why}
  v_max: {value: 1.04e10, description: Greatest load, unit: RNA/ml, assumed: *why}
  gamma_0: {value: 1/14, description: Slowest recovery, unit: 1/day, assumed: *why}
  beta_h: {value: "rising(v, v_min, v_M)", source: &rebuilt Rebuilt from the paper's prose}
  gamma_h: {value: "gamma_0 + (1 - gamma_0)*falling(v, 0, v_max)", source: *rebuilt}
  I_h0: {value: 10, description: Infectious humans at first, assumed: *why}
initial:
  S_h: {value: N_h - I_h0, assumed: *why}
  I_h: I_h0
  S_v: {value: pi_v/mu_v, assumed: *why}
time: {end: 100, step: 0.25, assumed: *why}

scenarios:
  baseline: {title: "{v} = 5×10⁷"}
  low_load: {title: "{v} = 357", parameters: {v: 357}}
  high_load: {title: "{v} = 1.04×10¹⁰", parameters: {v: 1.04e10}}
  below_threshold: {title: "{v} = 10⁵", parameters: {v: 1e5}}  # above v_min, yet R0 < 1

analyses:
  simulate: {scenarios: [baseline, low_load, high_load]}
  equilibria:
  r0:
  fuzzy_r0:
    scenarios: [baseline]
    assumed: the groups' centres and widths are not given in the paper
    variable: v
    domain: [0, v_max]
    scale: gamma_0
    groups:
      weak: {triangular: [100, 200, 300]}
      medium: {triangular: [1e7, 5e7, 9e7]}
      strong: {triangular: [1e9, 5e9, 9e9]}
  at_edges: {kind: sweep, scenarios: [baseline], vary: {v: [9e7, 9e9]}}  # the groups' greatest loads
  vary_beta: &varied
    kind: sweep
    scenarios: [baseline]
    assumed: the other rate is held at its value for the load 5e7
    vary: {beta_h: {from: 0, to: 1, points: 201}}
    of: [R0]
  vary_gamma: {<<: *varied, vary: {gamma_h: {from: gamma_0, to: 1, points: 201}}}
  vary_both:
    kind: sweep
    scenarios: [baseline]
    vary: {beta_h: {from: 0, to: 1, points: 31}, gamma_h: {from: gamma_0, to: 1, points: 31}}
    of: [R0]
  beyond_the_paper:
    kind: alpha_cuts
    scenarios: [baseline]
    assumed: this goes beyond the paper, in which only the virus load is fuzzy; the widths are ours
    vary:
      v: {triangular: [1e7, 5e7, 9e7]}  # the medium group
      b: {triangular: [0.8*b, b, 1.2*b]}
    of: [R0, peak(I_h)]
    curves: [I_h]
    levels: [0, 0.5, 1]

figures:
  fig_1: {from: fuzzy_r0, show: [beta_h], x_range: [0, 2e8], caption: Transmission against the virus load.}
  fig_2: {from: fuzzy_r0, show: [gamma_h], log_x: false, caption: Recovery against the virus load.}
  fig_3:
    from: fuzzy_r0
    show: [medium]
    x_range: [0, 1e8]
    y_label: Membership, Γ
    caption: The virus load of the medium group, as a triangular fuzzy number.
  fig_4:
    from: fuzzy_r0
    show: [weak, medium, strong, beta_h]
    caption: The three groups, over the transmission rate.
  fig_5: &loads
    from: simulate
    scenarios: [low_load, baseline, high_load]
    show: [S_h]
    caption: Susceptible humans at three virus loads.
  fig_6: {<<: *loads, show: [I_h], caption: Infectious humans at three virus loads.}
  fig_7: {<<: *loads, show: [R_h], caption: Recovered humans at three virus loads.}
  fig_8: {from: vary_beta, caption: R0 against the transmission rate.}
  fig_9: {from: vary_gamma, caption: R0 against the recovery rate.}
  fig_10: {from: vary_both, plot: surface, caption: R0 over both rates.}

claims:
  - {claim: With R0 < 1 the disease-free equilibrium is stable., where: Theorem 4, from: equilibria,
     scenario: below_threshold, row: {kind: disease_free}, stability: stable}
  - {claim: With R0 > 1 it is unstable., where: Theorem 4, from: equilibria, row: {kind: disease_free},
     stability: unstable}
  - {claim: With R0 < 1 its quartic meets the Routh-Hurwitz conditions., where: "Theorem 4, case 5",
     from: equilibria, scenario: below_threshold, row: {kind: disease_free, part: infected},
     column: determinant, sign: positive, published: all positive}
  - claim: The disease-free equilibrium is stable in all cases.
    where: end of the proof of Theorem 4
    from: equilibria
    scenario: high_load
    row: {kind: disease_free}
    stability: stable
    note: This fails once R0 > 1, as the theorem itself says.
  - {claim: With R0 > 1 there is an endemic equilibrium., where: Theorem 5, from: equilibria,
     row: {kind: endemic, feasible: true}, count: 1, published: it exists}
  - claim: There is an endemic equilibrium at every load from v_min up.
    where: end of the proof of Theorem 5
    from: equilibria
    scenario: below_threshold
    row: {kind: endemic, feasible: true}
    count: 1
    published: it exists if v ≥ v_min
    note: It needs R0 > 1, as the theorem itself says, and so a load above 316,864.
  - claim: gamma_0 times R0 is at most 1.
    where: section 3.3
    scenario: high_load
    let: {R: {from: r0, label: R0 at the greatest load}}
    order: [gamma_0*R, 1]
    published: 0 ≤ gamma_0 R0(v) ≤ 1
    note: With Table 1 this fails for every gamma_0 above 0.0032. The Sugeno integral then saturates.
  - {claim: A weak load gives a fuzzy R0 of 0., where: case 7, from: fuzzy_r0, row: {group: weak},
     column: r0_fuzzy, sign: zero, published: FEV(gamma_0 R0(v)) = 0}
  - claim: For a medium load, the fuzzy R0 lies between R0 at the centre and at the greatest load.
    where: case 8
    from: fuzzy_r0
    row: {group: medium}
    let:
      centre: &centre {column: r0_centre, label: R0 at the group's central load}
      fuzzy: &fuzzy {column: r0_fuzzy, label: the fuzzy R0}
      edge: {from: at_edges, row: {v: 9e7}, label: &edge R0 at the group's greatest load}
    order: [centre, fuzzy, edge]
    published: the fuzzy R0 is higher than R0 at the medium load
    note: Our copy has lost this case's formula. The upper bound is rebuilt from the scheme that it cites.
  - {claim: A strong load gives a fuzzy R0 above 1., where: case 9, from: fuzzy_r0, row: {group: strong},
     let: {fuzzy: *fuzzy}, order: [1, fuzzy], published: above 1}
  - claim: For a strong load, the fuzzy R0 lies between the same two values.
    where: case 9
    from: fuzzy_r0
    row: {group: strong}
    let: {centre: *centre, fuzzy: *fuzzy, edge: {from: at_edges, row: {v: 9e9}, label: *edge}}
    order: [centre, fuzzy, edge]
    reconstructed: Our copy has lost this case's formula, so this is not the paper's error.
    note: The Sugeno integral saturates, which holds the fuzzy R0 at 1/gamma_0.
