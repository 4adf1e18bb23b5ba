"""One file an algorithm. Each defines `Algorithm`, a subclass of `Node`, and the `Settings` that it reads.

The host file of the same name, in `sparsemesh/tasks/*/algorithms/`, writes those settings. It also
writes those of the `_robust` file, which is a paper's method with what it needs on a real radio.
"""
