# The least that installs.
image:
  repository: spotcheck
