- id: ode-analyzer-check
  name: check neuron models
  description: Validates each model file, and verifies its solver numerically.
  entry: ode-analyzer check
  language: python
  files: (^|/)models/.*\.json$
  exclude: _result\.json$
  require_serial: true  # the command uses all cores itself
