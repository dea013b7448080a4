"""What is done classically: rounding, polish and the SDP bound."""
