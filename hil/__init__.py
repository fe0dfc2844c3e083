"""Hardware-in-the-loop tests: docs/new-rig.md says how to run them."""
