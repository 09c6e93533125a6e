"""What a show sends to receivers: one small class a protocol."""
