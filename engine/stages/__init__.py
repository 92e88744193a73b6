"""The stages of a fit. `joint_fit` lists them, and each is a function of what it is given."""
