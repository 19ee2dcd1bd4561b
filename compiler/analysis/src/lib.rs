//! Transition systems, bisimulation and static analyses of hypec models.
