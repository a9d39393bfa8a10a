# The other axis holds, so nothing is published, or guaranteed, before the first nominal command.
/**:
  ros__parameters:
    certificate: silent_hold.cert.json
    nominal: {fields: {v: 0}}
    output: {fields: {v: 0}}
    pass_through: {fields: [1], on_stop: hold}
