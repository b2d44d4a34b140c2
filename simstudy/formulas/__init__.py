"""From a formula and a table to a model matrix. A formula means what it means in R."""
