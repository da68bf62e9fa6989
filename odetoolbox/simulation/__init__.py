"""What all simulation backends share: values, stimuli, events, populations and the trace."""
