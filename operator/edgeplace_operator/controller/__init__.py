"""The running operator: informers, leader election, the control loop and its writes."""
