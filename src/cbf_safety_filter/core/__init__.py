"""What a sceptic must read before trusting a certificate. Standard library only.

Reading order: `polynomial`, `interval`, `trigonometry`, `model`, `barrier`, `certificate`,
`obligations`, `proof`, `checker`. `certificate_file` is the JSON form.
"""
