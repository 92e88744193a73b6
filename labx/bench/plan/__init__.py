"""What is to be measured: a plan's keys, its rules and its biases. It touches no instrument."""
