"""The filter without a robot: closed loops on a certificate's model, and recorded bags."""
