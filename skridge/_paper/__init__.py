"""The paper's path search and its two schemes: functions and kernels."""
