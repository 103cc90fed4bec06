"""From a listing of claims to an intensity, severities and their dependence."""
