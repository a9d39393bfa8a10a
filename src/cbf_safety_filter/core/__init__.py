"""What a sceptic must read before trusting a certificate. Standard library only.

Reading order: `polynomial`, `interval`, `trigonometry`, `lifting`, `model`, `barrier`,
`certificate`, `obligations`, `timing`, `proof`, `checker`.
`certificate_file` is the JSON form, and `format_1` holds what only older files need.
"""
