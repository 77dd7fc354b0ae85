# ICP DAS M-7019R: a range code and an out-of-range flag for each channel.
# Source: ICP DAS, I-7019R/M-7019R quick start.
extends: icp_das_m7018
fields:
  ch0: {range_code: {address: 256}, faults: {address: 128, function: discrete}}
  ch1: {range_code: {address: 257}, faults: {address: 129, function: discrete}}
  ch2: {range_code: {address: 258}, faults: {address: 130, function: discrete}}
  ch3: {range_code: {address: 259}, faults: {address: 131, function: discrete}}
  ch4: {range_code: {address: 260}, faults: {address: 132, function: discrete}}
  ch5: {range_code: {address: 261}, faults: {address: 133, function: discrete}}
  ch6: {range_code: {address: 262}, faults: {address: 134, function: discrete}}
  ch7: {range_code: {address: 263}, faults: {address: 135, function: discrete}}
