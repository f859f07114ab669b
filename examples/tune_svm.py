"""A support vector machine with conditional options: accuracy against the size of the model.

Install scikit-learn. An option that its kernel does not use is never passed, so no model is
fitted twice.
"""

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

import evojax_mo as emo

images, digits = load_digits(return_X_y=True)
train_x, test_x, train_y, test_y = train_test_split(
    images / 16, digits, train_size=400, random_state=0
)

space = emo.Mixed(
    C=emo.LogReal(0.01, 1000),
    kernel=emo.Categorical(["linear", "rbf", "poly"]),
    gamma=emo.Conditional(emo.LogReal(1e-3, 1), kernel=["rbf", "poly"]),
    degree=emo.Conditional(emo.Integer(2, 5), kernel="poly"),
)


def fit(options):
    model = SVC(**options).fit(train_x, train_y)
    return {"accuracy": model.score(test_x, test_y), "vectors": model.n_support_.sum()}


problem = emo.Problem.from_host(fit, space, ["accuracy", "vectors"], maximize="accuracy")

if __name__ == "__main__":
    result = emo.run(emo.NSGA2(12), problem, evaluations=60, workers=2, timeout=60, log=True)
    for x, (accuracy, vectors) in zip(*result.front(), strict=True):
        print(f"{accuracy:.1%} with {vectors:.0f} vectors: {space.decode(x)}")
