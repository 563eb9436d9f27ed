"""The optimal policy, by backward induction over the budget.

The entry points:

    sweep              the value function and the optimal policy for every budget
    stationary         V, the least expected total, which is the sweep's boundary condition

What they are built from:

    packing            the visited part of the model, copied in the order of use
    schedule           the order of the Bellman backups
    rings              the ring buffers that hold each state's latest values
    value_table        the values and policy of one objective, filled in one thread or two
    bellman            the kernel of the Bellman backup
    kernel_arguments   the records that this kernel reads and writes
    free_cycles        its treatment of zero-cost cycles, by policy iteration
    negative_class     the proof that an objective is unbounded below
    intervals          the policy as rules, from the log of its changes
"""
