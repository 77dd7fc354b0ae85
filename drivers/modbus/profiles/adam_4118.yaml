# Advantech ADAM-4118: other input ranges than the ADAM-4117, in the same registers.
extends: adam_4117
