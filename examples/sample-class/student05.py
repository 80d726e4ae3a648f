# coding: utf-8

get_ipython().run_line_magic("matplotlib", "inline")


# In[1]:


import matplotlib.pyplot as plt
import numpy as np

from mcbook.course import get_lab

lab = get_lab("integration")
rng = np.random.default_rng(105)


# In[2]:


def ball_volume(d, n, rng):
    """Estimate the volume of the unit ball in d dimensions."""
    x = 2 * rng.random((n, d)) - 1
    hits = np.linalg.norm(x, axis=1) < 1
    return hits.sum() / n * 2**d


# In[3]:


lab.check("ball_volume", ball_volume)


# In[4]:


for n in [100, 10_000, 1_000_000]:
    print(n, ball_volume(3, n, rng), "exact", round(4 * np.pi / 3, 5))
# About one more digit each time.


# In[5]:


def integrate_1d(f, a, b, n, rng):
    """Estimate the integral of f from a to b."""
    x = a + (b - a) * np.random.random(n)
    return (b - a) * np.mean(f(x))


# In[6]:


lab.check("integrate_1d", integrate_1d)


# In[7]:


def g(x):
    return abs(np.sin(10 * x) * np.cos(10 * x) + x**0.5 * np.sin(3 * x))


xs = np.linspace(1, 5, 500)
plt.figure(figsize=(5, 2.5), dpi=80)
plt.plot(xs, g(xs))
plt.xlabel("x")
plt.ylabel("g(x)")
plt.show()
print(integrate_1d(g, 1, 5, 100_000, rng))


# In[8]:


def mc_integrate(f, lower, upper, n, rng):
    """Estimate the integral of f over a box, and its standard error."""
    lower, upper = np.asarray(lower), np.asarray(upper)
    widths = upper - lower
    y = f(lower + widths * rng.random((n, len(widths))))
    volume = widths.prod()
    return volume * y.mean(), volume * y.std(ddof=1) / n**0.5


# In[9]:


lab.check("mc_integrate", mc_integrate)


# In[12]:


lab.check("polynomial", polynomial)


# In[15]:


lab.check("normal_mass", normal_mass)
