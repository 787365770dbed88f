# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: The smallest Wolbachia release that takes hold
model: wolbachia
optional: true
notes: >-
  The values are illustrative, and describe no real strain or place. The model has no larvae, no
  sexes and no space, and Wolbachia is passed to every offspring. Its threshold therefore has a
  closed form: the release must exceed s_f/(s_h - s_f) times the wild population.

parameters:
  b: {value: 0.3, assumed: &why illustrative}
  d: {value: 0.1, assumed: *why}
  K: {value: 5000, assumed: *why}
  s_f: {value: 0.2, assumed: *why}
  s_h: {value: 0.95, assumed: *why}
  release: {value: 2000, description: Number released, latex: W_0, unit: mosquitoes, assumed: *why}
start: disease_free
time: {end: 730, step: 2, assumed: long enough for the outcome to show}
changes:
  - {state: W, add: release, at: 0}

scenarios:
  sprayed:
    title: Half the wild mosquitoes killed first
    assumed: *why
    changes:
      - {state: U, multiply: 0.5, at: 0}

analyses:
  critical: {parameter: release, range: [0, 5000], condition: final(p) > 0.5}
  simulate: {outputs: {share: p}}

claims:
  - claim: The release must exceed s_f/(s_h - s_f) times the wild population of 10,000.
    from: critical
    equals: 2666.667
    reconstructed: It follows from the equations.
  - claim: Killing half the wild mosquitoes first halves the release that is needed.
    from: critical
    scenario: sprayed
    equals: 1333.333
    reconstructed: It follows from the equations.
