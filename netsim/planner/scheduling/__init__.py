"""Link scheduling: put transmission groups into slots, and put the slots of a cycle in order.

At a fixed rate all slots are equally long, so scheduling is the colouring of a conflict graph.
Under link adaptation slots differ in length, and scheduling is a kind of bin packing.

A transmission group is a set of frames that must be sent in the same slot.
"""
