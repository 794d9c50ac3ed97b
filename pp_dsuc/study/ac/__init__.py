"""What the AC optimal power flow needs besides a Problem: admittances and reactive resources."""
