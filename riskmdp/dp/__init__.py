"""Dynamic programming. Kernels take plain arrays and know nothing of labels.

The way in:
    grid        a model with its costs in whole steps
    stationary  V, the least expected total
    sweep       the best policy for every budget
    forward     the distribution of a plan's total, on its `graph`

Under the sweep, from the top:
    schedule, table, rings   the order of the cells, the packed model, the values kept
    filling, bellman         the kernel that fills them, eight `lanes` at a time, with its `records`
    free_cycles              states that depend on one another within a layer. They go to
    policy_iteration         with `component`, `advantages` and the linear equations of `chain`
    intervals                the policy, from the changes of choice

Under the forward pass are `spreading` and its `calendar`. `compiling` decides when a kernel is
interpreted and when numba compiles it, and `runner` keeps long ones open to Ctrl-C.
"""
