"""The Gymnasium environments. Make them with `gym.make` and `gym.make_vec`."""
