"""The ASCII protocol of Advantech ADAM and ICP DAS (DCON) analog input modules."""
