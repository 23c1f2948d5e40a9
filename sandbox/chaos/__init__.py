"""Runs every workload under churn and faults, and judges the operator with none of its code."""
